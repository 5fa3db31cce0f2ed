package campaign

import (
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/lisrun/lisrun/internal/testenv"
)

// startCluster runs a one-node Slurm on loopback until the test ends, and points Slurm's commands at it.
func startCluster(t *testing.T) {
	if os.Geteuid() != 0 {
		testenv.Missing(t, "root, to start Slurm,")
	}
	t.Setenv("PATH", realPath)
	for _, tool := range []string{"munged", "slurmctld", "slurmd", "sbatch"} {
		testenv.Tool(t, tool)
	}
	dir, err := os.MkdirTemp("", "slurm") // a short path, for the sockets
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	host, err := os.Hostname()
	must(t, err)
	host, _, _ = strings.Cut(host, ".")
	ports := freePorts(t, 2)
	settings := []string{
		"ClusterName=lisrun", "SlurmUser=root", "SlurmctldHost=" + host + "(127.0.0.1)",
		fmt.Sprint("SlurmctldPort=", ports[0]), fmt.Sprint("SlurmdPort=", ports[1]),
		"CommunicationParameters=NoCtldInAddrAny,NoInAddrAny",
		// A requeued task waits until its credential has expired.
		"AuthType=auth/munge", "AuthInfo=socket=" + dir + "/munge.socket,cred_expire=5",
		"StateSaveLocation=" + dir + "/state", "SlurmdSpoolDir=" + dir + "/spool",
		"SlurmctldPidFile=" + dir + "/slurmctld.pid", "SlurmdPidFile=" + dir + "/slurmd.pid",
		"ProctrackType=proctrack/linuxproc", "TaskPlugin=task/none",
		"JobAcctGatherType=jobacct_gather/none", "MpiDefault=none",
		"SelectType=select/cons_tres", "SelectTypeParameters=CR_CPU",
		"SchedulerParameters=batch_sched_delay=0,sched_interval=1",
		"SlurmdParameters=config_overrides", "ReturnToService=2",
		"NodeName=" + host + " NodeAddr=127.0.0.1 CPUs=8 RealMemory=4000",
		"PartitionName=test Nodes=ALL Default=YES State=UP",
	}
	write(t, dir, "slurm.conf", strings.Join(settings, "\n")+"\n")
	write(t, dir, "cgroup.conf", "CgroupPlugin=cgroup/v1\n")
	must(t, os.WriteFile(dir+"/munge.key", []byte(rand.Text()+rand.Text()), 0o600))
	t.Setenv("SLURM_CONF", dir+"/slurm.conf")

	key, socket := "--key-file="+dir+"/munge.key", "--socket="+dir+"/munge.socket"
	startDaemon(t, dir, "munged", "--foreground", "--force", key, socket,
		"--pid-file="+dir+"/munged.pid", "--seed-file="+dir+"/munge.seed")
	eventually(t, "munged listens", func() bool { _, err := os.Stat(dir + "/munge.socket"); return err == nil })
	startDaemon(t, dir, "slurmctld", "-D")
	startDaemon(t, dir, "slurmd", "-D")
	eventually(t, "the node is idle", func() bool {
		state, _ := slurm("sinfo", "--noheader", "--format=%T")
		return strings.TrimSpace(state) == "idle"
	})
	t.Cleanup(func() { // tasks would outlive the daemons
		_, _ = slurm("scancel", "--partition=test")
		eventually(t, "the queue is empty", func() bool { jobs, _ := slurm("squeue", "--noheader"); return jobs == "" })
	})
}

func freePorts(t *testing.T, count int) (ports []int) {
	for range count {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		defer func() { must(t, listener.Close()) }()
		ports = append(ports, listener.Addr().(*net.TCPAddr).Port)
	}
	return ports
}

func startDaemon(t *testing.T, dir, name string, args ...string) {
	log, err := os.Create(filepath.Join(dir, name+".log"))
	must(t, err)
	daemon := exec.Command(name, args...)
	daemon.Dir, daemon.Stdout, daemon.Stderr = dir, log, log
	must(t, daemon.Start())
	t.Cleanup(func() {
		_ = daemon.Process.Signal(syscall.SIGTERM)
		_ = daemon.Wait()
		if must(t, log.Close()); t.Failed() {
			t.Logf("%s:\n%s", name, read(t, log.Name()))
		}
	})
}

func slurm(name string, args ...string) (string, error) {
	output, err := exec.Command(name, args...).Output()
	return string(output), err
}
