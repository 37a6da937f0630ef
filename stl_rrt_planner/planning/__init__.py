"""The stages of a request, put together."""
