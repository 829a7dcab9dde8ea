# Turns the header's declarations, one a line, into a program that calls every function with nothing but
# NULLs and zeros. One that can fail must fail, and none may crash.

BEGIN {
    print "#include \"support.h\""
    print "int main(void) {"
}

/^[^{]*[ *]signwire_[a-z_]+\(.*\);$/ && !/^typedef/ {
    match($0, /signwire_[a-z_]+\(/)
    name = substr($0, RSTART, RLENGTH - 1)
    parameters = substr($0, RSTART + RLENGTH)
    gsub(/\([^()]*\)\([^()]*\)/, "*", parameters)
    call = name "("
    count = parameters == "void);" ? 0 : split(parameters, each, ",")
    for (i = 1; i <= count; i++)
        call = call (i > 1 ? ", " : "") (each[i] ~ /signwire_bytes [a-z]/ ? "(signwire_bytes){0}" : "0")
    call = call ")"
    print "    begin(\"" name "\");"
    if ($0 ~ /^(struct )?signwire_error \*/)
        print "    { signwire_error *error = " call "; CHECK(error && error->code != SIGNWIRE_CODE_INTERNAL); signwire_error_free(error); }"
    else if (name ~ /_new$/)
        print "    " substr(name, 1, length(name) - 3) "free(" call ");"
    else
        print "    " call ";"
}

END {
    print "    return finish();"
    print "}"
}
