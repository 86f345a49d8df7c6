#!/usr/bin/env bash
# Try the SLURM profile with no cluster: start a one-node SLURM on loopback, run config/small.yaml through
# it and locally, compare the numbers, and stop. Needs root and Debian's slurm-wlm and munge packages.
#
#     workflow/slurm/loopback.sh [FOLDER FOR THE RESULTS]
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/../../envs/setup.sh"

fail() { echo "Error: $1" >&2; exit 2; }

# Snakemake's job-step plugin drops SLURM_CONF, so the configuration has to be in the standard place.
CONF=/etc/slurm/slurm.conf
GRES=/etc/slurm/gres.conf
for file in "$CONF" "$GRES"; do
    if [ -e "$file" ] || [ -L "$file" ]; then fail "$file exists, and this script never replaces a SLURM configuration."; fi
done
[ "$(id -u)" = 0 ] || fail "starting SLURM needs root."
for program in slurmctld slurmd munged; do
    command -v "$program" > /dev/null || fail "$program is missing. Install slurm-wlm and munge."
done
install_locked base

OUT=$(realpath -m "${1:-$(mktemp -d)}")
STATE=$(mktemp -d /tmp/ptafp-slurm.XXXXXX)
chmod 755 "$STATE"
started=()
written=()

stop() {
    if [ "${#started[@]}" = 3 ]; then
        timeout 10 scancel --partition loopback || true
        for _ in $(seq 30); do [ -z "$(timeout 5 squeue --noheader)" ] && break; sleep 1; done
    fi
    for ((i = ${#started[@]} - 1; i >= 0; i--)); do
        kill "${started[i]}" 2> /dev/null && wait "${started[i]}" || true
    done
    rm -rf "${written[@]}" "$STATE"
}
trap stop EXIT
trap 'exit 130' INT TERM

create() { (set -o noclobber; cat > "$1") && written+=("$1"); }

NODE=$(hostname -s)
mkdir -p /etc/slurm "$OUT/slurm" "$OUT/local"
create "$CONF" << END
ClusterName=loopback
SlurmctldHost=$NODE(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$STATE/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
JobCompType=jobcomp/filetxt
JobCompLoc=$STATE/completed.txt
StateSaveLocation=$STATE/controller
SlurmdSpoolDir=$STATE/node
SlurmctldPidFile=$STATE/slurmctld.pid
SlurmdPidFile=$STATE/slurmd.pid
MinJobAge=3600
ReturnToService=2
GresTypes=gpu
NodeName=$NODE NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000 Gres=gpu:1
PartitionName=loopback Nodes=ALL Default=YES State=UP
END
create "$GRES" <<< "Name=gpu File=/dev/null"

(umask 077; head -c 128 /dev/urandom > "$STATE/munge.key")
munged --foreground --force --socket "$STATE/munge.socket" --key-file "$STATE/munge.key" \
    --pid-file "$STATE/munged.pid" --seed-file "$STATE/munged.seed" > "$OUT/munged.log" 2>&1 &
started+=($!)
for _ in $(seq 50); do [ -S "$STATE/munge.socket" ] && break; sleep 0.1; done
slurmctld -D > "$OUT/slurmctld.log" 2>&1 &
started+=($!)
slurmd -D > "$OUT/slurmd.log" 2>&1 &
started+=($!)
for _ in $(seq 30); do [ "$(sinfo --noheader --format %T 2> /dev/null)" = idle ] && break; sleep 1; done
[ "$(sinfo --noheader --format %T)" = idle ] || fail "SLURM did not start. See the logs in $OUT."

# `device` stays at auto, because the dummy GPU can be granted but not computed on.
cd "$OUT/slurm"
"$ROOT/run" --configfile small --config scan.gpus=1 --profile slurm --retries 0 \
    --slurm-status-command squeue --slurm-no-account --slurm-init-seconds-before-status-checks 5
squeue --states all --noheader --Format "State:12,tres-per-job:20,Comment:80" | tee "$OUT/jobs.txt"
cd "$OUT/local"
"$ROOT/run" --configfile small --quiet
"$VENV/bin/python" "$ROOT/workflow/slurm/compare.py" "$OUT"
