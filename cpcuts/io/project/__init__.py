"""Project files, and opening whatever source a user names."""
