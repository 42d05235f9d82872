"""Scenario in, plan out: strategies, round robin, routes and admission."""
