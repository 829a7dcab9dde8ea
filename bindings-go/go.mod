module signwire

go 1.24
