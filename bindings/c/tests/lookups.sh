# shellcheck shell=bash disable=SC2154
# Starts servers on loopback, and runs the example and the tests of lookups on them. installed.sh reads this
# file in its scratch folder, and gives it the compiler's flags and `checked`.

# Starts a server, which ends with the script, and sets `url`.
serve() {
    local name=$1
    mkfifo "$name.out"
    "$pssr" serve --listen 0 --servers 3 --spare 1 --threads 1 "${@:2}" > "$name.out" 2> "$name.log" &
    read -r _ _ url < "$name.out" || { cat "$name.log" >&2; return 1; }
}

# Builds a catalog, and prints the hash of its root.
build() { "$pssr" catalog --json "$@" | grep -Po '"root": *"\K\w+'; }

# Whether the server at a URL lists the root with this hash.
lists() (
    exec 3<> "/dev/tcp/127.0.0.1/${1##*:}"
    printf 'GET /v1/info HTTP/1.0\r\n\r\n' >&3
    grep -q "$2" <&3
)

# lookups.c describes these rows.
awk 'BEGIN {
    for (long = "x"; length(long) < 20000;) long = long "x"
    print "digest,name"
    for (row = 0; row < 3000; row++) printf "%040X,%s\n", 16 * row + 10, row == 2000 ? long : "row " row
    printf "%040X,again\n", 16 * 7 + 10
}' > rows.csv
root=$(build rows.csv --page-size 4KiB --window 100 -o rows.catalog)
head -n 100 rows.csv > next.csv
next_root=$(build next.csv -o next.catalog)
cp rows.catalog switching.catalog
echo sesame > token

serve first rows.catalog
first=$url
serve second rows.catalog
second=$url
serve guarded rows.catalog --token-file token
guarded=$url
serve newer switching.catalog
newer=$url
mv next.catalog switching.catalog
kill -HUP $!
for ((tries = 0; tries < 600; tries++)); do
    if lists "$newer" "$next_root"; then break; fi
    sleep 0.1
done

read -ra with_curl < <(pkg-config --cflags --libs pssr libcurl)
cc -std=c99 "${strict[@]}" -c "$here/examples/curl_transport.c" "${with_curl[@]}"
cc -std=c99 "${strict[@]}" "$here/examples/lookup.c" curl_transport.o "${with_curl[@]}" -o lookup
cc -std=c99 "${strict[@]}" "$here/tests/lookup_calls.c" "${shared[@]}" -o lookup_calls
cc -std=gnu11 "${strict[@]}" "$here/tests/lookups.c" curl_transport.o "${with_curl[@]}" -o lookups \
    -Wl,--wrap=pssr_lookup_poll,--wrap=pssr_lookup_report_body

present=$(printf %040X 26)
absent=$(printf %040X 27)
status=0
# If the transport used this proxy, it would ask that server for the other's identifier, and the lookup would fail.
no_proxy='' NO_PROXY='' http_proxy=$first checked ./lookup "$first" "$second" "$present" "$absent" \
    > found 2> notes || status=$?
diff <(echo "absent: $absent") notes
diff <(printf '%s\trow 1\n' "$present") found
[ "$status" = 3 ]

checked ./lookup_calls
checked ./lookups "$root" "$first" "$second" "$guarded" "$newer"
