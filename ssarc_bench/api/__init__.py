"""The Python interface: thin doors to the code behind the commands."""
