"""The check that every plan must pass. It works in continuous time and knows no search."""

from .fleet import FleetCertificate, certify_fleet
from .verdict import Certificate, certify, certify_recording

__all__ = ["Certificate", "FleetCertificate", "certify", "certify_fleet", "certify_recording"]
