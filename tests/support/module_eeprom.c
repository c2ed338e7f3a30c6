/* Preloaded into ethtool, it stands in for the kernel: the module's memory is standard input. */
#include <errno.h>
#include <fcntl.h>
#include <linux/ethtool.h>
#include <linux/if.h>
#include <sys/socket.h>
#include <unistd.h>

int socket(int domain, int type, int protocol)
{
    errno = EAFNOSUPPORT;
    return domain == AF_NETLINK ? -1 : open("/dev/null", O_RDONLY);
}

int ioctl(int file, unsigned long request, struct ifreq *interface)
{
    struct ethtool_modinfo *info = interface->ifr_data;
    struct ethtool_eeprom *eeprom = interface->ifr_data;

    if (info->cmd == ETHTOOL_GMODULEINFO) {
        info->type = ETH_MODULE_SFF_8472;
        info->eeprom_len = ETH_MODULE_SFF_8472_LEN;
        return 0;
    }
    if (info->cmd == ETHTOOL_GMODULEEEPROM)
        return read(0, eeprom->data, eeprom->len) == eeprom->len ? 0 : -1;
    errno = EOPNOTSUPP;
    return -1;
}
