"""The check that every plan must pass. It works in continuous time and knows no search."""

from .verdict import Certificate, certify, certify_recording

__all__ = ["Certificate", "certify", "certify_recording"]
