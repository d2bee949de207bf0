"""The "Your data" page, which ``page`` puts together from the other modules."""
