"""Scheduling cuts for the greatest net present value, and shaping cuts to suit the schedule."""
