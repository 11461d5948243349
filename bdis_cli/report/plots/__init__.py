"""Pictures, drawn by matplotlib. Marks and dashes tell lines apart, so colour is not needed."""
