module bench

go 1.24

require signwire v0.0.0

replace signwire => ../../bindings-go
