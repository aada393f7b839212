"""The orbit before a pass's first return: from element sets, CPFs and remembered passes."""
