"""Recordings as a radio: linklab's own, and other people's."""
