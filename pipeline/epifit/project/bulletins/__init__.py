"""Studies of many places: their files, their runs, and what changed since the last bulletin."""
