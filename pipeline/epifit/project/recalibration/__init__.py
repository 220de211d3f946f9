"""The scheduled job: refit what has changed, check it, and publish it beside earlier fits."""
