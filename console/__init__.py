"""The command line and all that it shows. Nothing is exported: the commands are the interface."""
