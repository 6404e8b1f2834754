"""What solver and engines share: the active algebra, layouts and the Engine protocol."""
