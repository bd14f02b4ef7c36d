"""The tasks that join a running mission: their queue, and which robot gets which."""
