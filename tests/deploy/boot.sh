#!/bin/sh
# Boots systemd and sshd as a test host. Run it as process 1 of new namespaces; machines.py does.
# Its root is this machine's, under an overlay in memory, so nothing it writes is left behind.
#
#   boot.sh FOLDER NAME [SOURCE:TARGET]...     each pair is a folder to show it, read-only
set -eu
folder=$1
root=$folder/root
echo "$2" >"$folder/files/etc/hostname"
shift 2

mount -t overlay overlay -o "lowerdir=$folder/files:/,upperdir=$folder/upper,workdir=$folder/work" "$root"
mount -t proc proc "$root/proc"
mount --bind -o ro "$root/proc/sys" "$root/proc/sys"
mount -t sysfs -o ro sysfs "$root/sys"
mount -t cgroup2 cgroup2 "$root/sys/fs/cgroup"
mount -t tmpfs -o mode=755 tmpfs "$root/run"
mount -t tmpfs -o mode=1777 tmpfs "$root/tmp"
mount -t tmpfs -o mode=700 tmpfs "$root/root"
mount -t tmpfs -o mode=755 tmpfs "$root/dev"
for device in null zero full random urandom tty; do cp -a /dev/$device "$root/dev/"; done
mkdir "$root/dev/pts" "$root/run/sshd"
mkdir -m 1777 "$root/dev/shm"
mount -t devpts -o newinstance,ptmxmode=666 devpts "$root/dev/pts"
ln -s pts/ptmx "$root/dev/ptmx"
for pair in "$@"; do
    mkdir -p "$root${pair#*:}"
    mount --bind -o ro "${pair%%:*}" "$root${pair#*:}"
done

cd "$root"
if [ ! -e booted ]; then
    # None of the real machine's services, generators or timers may start.
    rm -rf usr/lib/systemd/system/*.wants lib/systemd/system/*.wants etc/systemd/system/*.wants \
        lib/systemd/system-generators etc/fstab
    mkdir etc/systemd/system/multi-user.target.wants
    ln -s ../test-sshd.service etc/systemd/system/multi-user.target.wants/
    sed -i 's/^root:[^:]*:/root:*:/' etc/shadow
    touch booted
fi
pivot_root . mnt
umount --lazy /mnt
exec setpriv --bounding-set -sys_time,-sys_module,-sys_boot,-sys_rawio,-wake_alarm \
    env -i container=airslot-test /lib/systemd/systemd --unit=multi-user.target --log-target=null
