"""What real-time clocks share."""
