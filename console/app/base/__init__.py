"""What the screens are built on: their interface to the app, their base classes, and dialogs."""
