"""Files on a web server or in S3, read a range at a time."""
