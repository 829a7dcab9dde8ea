# The jar, for Kotlin and Java.

maven() {
    need javac default-jdk-headless
    need mvn maven
    mvn --batch-mode --no-transfer-progress --file bindings-uniffi/pom.xml "$@"
}

# Writes each Kotlin block of the docs to a file and a package of its own, numbered among all the programs.
extract_examples() {
    local folder=bindings-uniffi/target/examples
    rm -rf "$folder"
    mkdir -p "$folder"
    awk -v folder="$folder" '
        /^```(java|kotlin)$/ { n++ }
        /^```$/ { file = "" }
        file { print >file }
        /^```kotlin$/ { file = folder "/Example" n ".kt"; print "package example" n "\n" >file }
    ' docs/jvm.md
}

step_test() {
    need redis-server redis-server
    need_postgres
    extract_examples
    alone jar maven verify
}

step_lint() {
    maven --quiet ktlint:check
    local version
    version=$(sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
    if ! grep -q "^  <version>$version</version>" bindings-uniffi/pom.xml; then
        echo "bindings-uniffi/pom.xml must have the workspace's version, $version" >&2
        return 1
    fi
}
