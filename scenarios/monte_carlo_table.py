"""Plan as the paper does, from a sampled table of the violation probability, beside the exact law."""

import qnetsim as qn

path = "results/d2-violations.json"
qn.sample_violation_table("2.22 Hz", "275 ms", 2, samples=10_000, seed=1).save(path, force=True)

scenario = qn.example("d2")
for title, tables in (("sampled table", [qn.ViolationTable.load(path)]), ("packet law", [])):
    d2 = qn.plan(scenario, tables=tables)["d2"]
    print(f"{title:<15}ingress {d2.ingress:.4f}, violation probability {d2.violation_probability:.4f}")
