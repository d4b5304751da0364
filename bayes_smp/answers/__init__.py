"""The methods that put questions to a posterior. `Result` adds files and pages to them."""
