"""A campaign while it is edited key by key, as the console's form does."""
