"""What if: parameters changed and run beside a baseline, on a model or on a posterior."""
