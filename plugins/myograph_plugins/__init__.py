"""The stages that ship with Myograph. They use only what any other plugin can use."""
