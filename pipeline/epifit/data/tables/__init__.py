"""The readers of tables as people save them.

A file first becomes a `Grid` of cells, then a `Sheet` with headings and a column of dates, and last
the `Reports` of one place. The module `layouts` leads through these steps.
"""
