"""What a reader sees of the results: findings in words, figures, pages and the brief.

`results` holds all that a report is made from. `findings` judges it, `situation` says where the
epidemic stands, and `figures` and `pages` show both.
"""
