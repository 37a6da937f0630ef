"""The release. A test keeps it equal to package.xml's, which an installed module cannot find."""

__version__ = "0.1.0"
