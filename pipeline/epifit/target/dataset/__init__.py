"""A study meets its data: their source, the series that it fits, and its inputs."""

from epifit.target.dataset.dataset import Dataset

__all__ = ["Dataset"]
