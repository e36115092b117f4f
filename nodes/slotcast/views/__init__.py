"""Drawings, figures, exports and the report. They show numbers, and work out none."""
