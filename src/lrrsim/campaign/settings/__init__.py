"""What a user asks for, and all else that decides the numbers."""
