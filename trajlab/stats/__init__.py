"""The methods: plain functions, data in and data out."""
