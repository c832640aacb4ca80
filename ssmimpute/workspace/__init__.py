"""One visitor's work as an immutable `Workspace`, and the actions that take a workspace and return the next one."""
