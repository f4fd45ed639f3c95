"""This package defines and checks the settings that a user writes."""
