// Preloaded, it blocks every sync of a file for as long as the file that HOLD_SYNC names exists.

#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

int fsync(int file) {
    while (access(getenv("HOLD_SYNC"), F_OK) == 0) usleep(20000);
    return syscall(SYS_fsync, file);
}

int fdatasync(int file) { return fsync(file); }
