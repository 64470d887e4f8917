"""What each spacecraft has to do: writing a plan, flying it and drawing it."""
