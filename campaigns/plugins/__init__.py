"""A lab's own algorithms, as files of the lab file's `[plugins]` or as installed packages.

Only workers and the inspector, a process of its own, run a plug-in's code. The console and the
runner work from the inspector's description of it, so no plug-in can hang or crash them.
"""
