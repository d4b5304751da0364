"""The public functions and classes. They join the layers below, and hold no statistics."""
