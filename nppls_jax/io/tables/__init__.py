"""Tables in CSV or XLSX, with their headers, numbers and dates."""
