"""Curves of rested voltage. `learn.learn_curve` chooses among the ways to make one."""
