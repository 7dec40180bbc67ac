"""The Solution that every method returns; simulation; verification."""
