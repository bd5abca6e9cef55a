"""The benchmark: one protocol, and one score for an agent or for a learner from any library.

Begin with `api.py`. `protocol` fixes the tasks, days, budgets and seeds. `suite` takes an agent or a learner through
the pipeline of each task, and `learning/` hands a learner its environments. `statistics` and `summary` turn the days
into scores, which `report/` writes beside those of the stored `baselines/`.
"""
