"""The screens. None imports another, and each is imported late, so that the queue shows at once."""
