"""The stages that ship with Myograph. They use only what any other plugin can use.

Only the names in a module's ``__all__`` are public; docs/api.md lists them. Everything else is internal whatever
its name, node classes included: use a node by its type.
"""
