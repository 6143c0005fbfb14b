#!/bin/bash
# Build bids_app/Dockerfile without a Docker engine, and run the demo dataset through the image.
# Needs root, buildah and debootstrap. Usage: bids_app/check_image.sh [WORK_DIR]
# The base is kept in WORK_DIR, so a second call with the same folder is quicker.
set -euo pipefail

repo=$(cd "$(dirname "$0")/.." && pwd)
work=$(realpath "${1:-$(mktemp -d)}")
mkdir -p "$work"
export BUILDAH_ISOLATION=chroot
b() { buildah --root "$work/storage" --runroot "$work/run" --storage-driver vfs "$@"; }
trap 'b rm --all >/dev/null; b rmi --all --force >/dev/null' EXIT

if [ ! -x "$work/rootfs/usr/bin/python3" ]; then
    debootstrap --variant=minbase --include=python3,python3-venv,ca-certificates \
        bookworm "$work/rootfs"
fi
base=$(b from scratch)
b add --quiet "$base" "$work/rootfs" / >/dev/null
b config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$base"
b commit --quiet --rm "$base" localhost/gradart-base >/dev/null

# The build trusts the certificates that this machine trusts; they do not enter the image.
certificates=/etc/ssl/certs/ca-certificates.crt
b bud --pull-never --build-arg BASE_IMAGE=localhost/gradart-base \
    --volume "$certificates:$certificates:ro" \
    --file "$repo/bids_app/Dockerfile" --tag localhost/mne-gradart "$repo"

setting() { b inspect --type image --format "$1" localhost/mne-gradart; }
entrypoint=$(setting '{{index .OCIv1.Config.Entrypoint 0}}')
container=$(b from --pull-never localhost/mne-gradart)
test "$(b run "$container" -- id -u)" != 0

rm -rf "$work/demo" "$work/out"
mkdir -m 777 "$work/demo" "$work/out"
b run --volume "$work/demo:/demo" "$container" -- python -m bids_app.demo /demo

# As under Apptainer: a user that the image does not know, no home, and a read-only input.
# buildah run ignores the entry point, so it is named here.
app() {
    b run --user 54321:54321 --env HOME=/nonexistent \
        --volume "$work/demo/bids:/data:ro" --volume "$work/out:/out" \
        "$container" -- "$entrypoint" "$@"
}
app --version
app /data /out participant
app /data /out group
b run --volume "$work/out:/out:ro" "$container" -- bids-validator-deno --ignoreWarnings /out
for participant in 01 02; do
    file=sub-$participant/eeg/sub-${participant}_task-rest_desc-gradart_eeg.eeg
    cmp "$work/demo/derivatives/$file" "$work/out/$file"
done
# This cleanup is compiled on first use, which must not need a writable home either.
app /data /out participant --participant-label 01 --cleanup ssd --desc ssd
echo "The image works."
