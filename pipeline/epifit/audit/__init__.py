"""The audit of the papers: each result that a paper prints is recomputed from the paper's model.

`schema` reads the list of a paper's results, `quantities` computes them, and `review` compares the
two. The stage `project.stages.reproduce` writes the audit's page.
"""
