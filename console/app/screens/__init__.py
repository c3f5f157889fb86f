"""The screens. Each is imported when it is first opened, so that the queue shows at once."""
