"""What a line list tells without an epidemic model: its nowcast, its delays and its fatality.

All three must allow for right truncation. Recent cases have not yet had time to be reported, to
fall ill or to die, so the data hold too few of the long delays.
"""
