"""Experiments on plans: simulate, validate, sweep and reproduce."""
