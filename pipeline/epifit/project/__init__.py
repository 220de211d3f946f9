"""All that touches a project's folders: stored results, pipeline stages, batches and schedules."""
