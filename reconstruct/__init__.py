"""From corners in photos to points in the room."""
