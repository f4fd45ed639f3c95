"""report.html, whose templates and scripts are in page/. Start at writing.py."""
