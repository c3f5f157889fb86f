"""The Python interface, which `linklab` exports. It leaves the user's process as it finds it."""
