"""What a scan is: its record, the conditions of its volumes, and its shells."""
