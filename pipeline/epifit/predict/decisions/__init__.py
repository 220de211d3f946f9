"""Decisions: the best plan within budgets and limits, and how it compares with other plans.

`question` reads a `decide` block. `plans` solves the model for any plan, `search` finds the best,
and `decision` compares it with the `obvious` plans and tests how firm it is. `deciding` joins them.
"""
