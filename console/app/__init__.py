"""The Textual app. It is a view on the database, and holds no work of its own."""
