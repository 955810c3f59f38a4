"""What a recording on the bench tells of the sensors: their noise, offsets and gains."""
