"""The case format. Every key here is a promise to users' stored files."""
