/* The guest's first program. It sets the guest up, and then carries out the host's orders.
 *
 * An order is a letter, a number, a time to sleep afterwards, a path and data. Its result is a number
 * or minus an errno, and data. guest.py has the other side. */
#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { NEXT = 1, END_LINE = 3, LONGEST = 1 << 18, ROOM = 1 << 16, MOST_HELD = 16, I2C_SLAVE_FORCE = 0x0706 };

static union {
    struct { uint32_t letter, number; uint64_t rest_ns; char path[]; } order;
    struct { uint32_t size; int32_t value; } result;
    char bytes[LONGEST + 1];
} buffer;
static char reply[ROOM];
static long reply_size;

static long checked(long result) { return result < 0 ? -errno : result; }

static long load(const char *path, const char *parameters) {
    int file = open(path, O_RDONLY | O_CLOEXEC);
    long result = checked(file < 0 ? -1 : syscall(SYS_finit_module, file, parameters, 0));
    close(file);
    return result;
}

static long with_file(int letter, const char *path, uint32_t number, char *data, long size) {
    int file = open(path, (letter == 'W' ? O_WRONLY : letter == 'B' ? O_RDWR : O_RDONLY) | O_CLOEXEC);
    if (file < 0) return -errno;
    long result = 0;
    if (letter == 'W') result = checked(number ? pwrite(file, data, size, number) : write(file, data, size));
    if (letter == 'R') reply_size = result = checked(read(file, reply, number < ROOM ? number : ROOM));
    if (letter == 'I') result = checked(ioctl(file, number, memcpy(reply, data, reply_size = size)));
    if (letter == 'B') { /* A byte from this address, on the bus of this node. */
        ioctl(file, I2C_SLAVE_FORCE, (unsigned long)number);
        reply_size = result = checked(read(file, reply, 1));
    }
    close(file);
    return result;
}

static void on_alarm(int number) {}

/* A device that waits for its next event gives EINTR after two seconds. */
static long read_briefly(const char *path, uint32_t count) {
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_alarm}, NULL), alarm(2);
    long result = with_file('R', path, count, NULL, 0);
    alarm(0);
    return result;
}

/* Each name ends with a NUL, after its mode's letter: a folder, link or device, or else if it can
 * be read, written or both. */
static long list(const char *path) {
    DIR *folder = opendir(path);
    if (!folder) return -errno;
    for (struct dirent *entry; (entry = readdir(folder)) && reply_size < ROOM - 300;) {
        struct stat status;
        if (entry->d_name[0] == '.' || fstatat(dirfd(folder), entry->d_name, &status, AT_SYMLINK_NOFOLLOW)) continue;
        int rights = !!(status.st_mode & S_IRUSR) + 2 * !!(status.st_mode & S_IWUSR);
        char kind = S_ISDIR(status.st_mode) ? 'd' : S_ISLNK(status.st_mode) ? 'l'
                  : S_ISCHR(status.st_mode) ? 'c' : "-rwb"[rights];
        reply_size += sprintf(reply + reply_size, "%c%s", kind, entry->d_name) + 1;
    }
    return closedir(folder);
}

/* The data are `count` arguments and then the environment. Whatever it leaves running is ended. */
static long execute(const char *folder, uint32_t count, char *data, long size) {
    pid_t child = fork();
    if (!child) {
        char **words = calloc(size + 2, sizeof *words), **next = words;
        for (char *at = data; at < data + size; at += strlen(at) + 1) {
            *next++ = at;
            next += next == words + count;
        }
        for (int stream = 0; stream < 3; stream++) {
            int file = open(stream == 2 ? "/dev/i2clab-errors" : "/dev/i2clab", O_RDWR);
            if (file != stream) dup2(file, stream), close(file);
        }
        setsid();
        environ = words + count + 1;
        if (chdir(folder)) dprintf(2, "i2clab: %s is not in the guest, so the command starts in /\n", folder);
        execvp(words[0], words);
        dprintf(2, "i2clab: %s: %m\n", words[0]);
        _exit(errno == ENOENT ? 127 : 126);
    }
    int status = 0;
    if (child < 0) return -errno;
    for (pid_t ended = 0; ended != child && ended >= 0;) ended = wait(&status);
    kill(-1, SIGKILL);
    while (wait(NULL) > 0) {}
    return status;
}

static void mount_all(void) {
    mount("dev", "/dev", "devtmpfs", 0, NULL), mount("proc", "/proc", "proc", 0, NULL);
    mount("sys", "/sys", "sysfs", 0, NULL), mount("debug", "/sys/kernel/debug", "debugfs", 0, NULL);
    mkdir("/dev/shm", 01777), mount("shm", "/dev/shm", "tmpfs", 0, NULL);
    /* /tmp shows the host's files, and keeps to the guest what is written there. */
    mkdir("/dev/shm/.tmp", 01777), mkdir("/dev/shm/.work", 0700);
    mount("tmp", "/tmp", "overlay", 0, "lowerdir=/tmp,upperdir=/dev/shm/.tmp,workdir=/dev/shm/.work");
    const char *links[] = {"/proc/self/fd", "/dev/fd", "/proc/self/fd/0", "/dev/stdin",
                           "/proc/self/fd/1", "/dev/stdout", "/proc/self/fd/2", "/dev/stderr"};
    for (int n = 0; n < 8; n += 2) (void)!symlink(links[n], links[n + 1]);
}

int main(void) {
    char parameters[64];
    mount_all();
    with_file('W', "/sys/bus/i2c/drivers_autoprobe", 0, "0", 1);
    /* Nothing could wake the guest, so a suspend turns back once the devices have had it. */
    with_file('W', "/sys/power/pm_test", 0, "platform", 8);
    snprintf(parameters, sizeof parameters, "questions=%s answers=%s", getenv("i2clab_questions"), getenv("i2clab_answers"));
    long result = load(getenv("i2clab_module"), parameters);
    int host = result ? -1 : fcntl(open("/dev/i2clab", O_RDWR | O_CLOEXEC), F_DUPFD_CLOEXEC, 3);
    int held[MOST_HELD], held_count = 0;
    for (;;) {
        buffer.result.size = 4 + reply_size, buffer.result.value = result;
        memcpy(buffer.bytes + 8, reply, reply_size);
        long size = ioctl(host, NEXT, &buffer);
        if (size < 0) return 1;
        char *path = buffer.order.path, *data = path + strlen(path) + 1;
        uint32_t number = buffer.order.number;
        buffer.bytes[size] = 0, size -= data - buffer.bytes, reply_size = 0;
        switch (buffer.order.letter) {
        case 'L': result = list(path); break;
        case 'M': result = load(path, data); break;
        case 'F': result = checked(ioctl(host, END_LINE)); break;
        case 'U': result = checked(syscall(SYS_delete_module, path, O_NONBLOCK)); break;
        case 'A': result = read_briefly(path, number); break;
        case 'X': result = execute(path, number, data, size); break;
        case 'O':
            result = held_count < MOST_HELD ? checked(open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC)) : -EMFILE;
            if (result >= 0) held[held_count++] = result;
            break;
        case 'C':
            for (result = 0; held_count;) close(held[--held_count]);
            break;
        case 'S': result = 0; break;
        default: result = with_file(buffer.order.letter, path, number, data, size);
        }
        if (reply_size < 0) reply_size = 0;
        struct timespec rest = {buffer.order.rest_ns / 1000000000, buffer.order.rest_ns % 1000000000};
        if (buffer.order.rest_ns) nanosleep(&rest, NULL);
    }
}
