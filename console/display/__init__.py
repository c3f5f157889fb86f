"""Tables and plots, as Rich renderables."""
