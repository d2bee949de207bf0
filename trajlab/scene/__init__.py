"""What a map shows, worked out once for both the interactive maps and the printed figures."""
