"""One module for each study of papers.py, with run(data) -> list[Result]."""
