"""Tracing light through mirrors and glass. Like the model, this lies under the stages, and the player may use it."""
