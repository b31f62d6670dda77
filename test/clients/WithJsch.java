import static java.nio.charset.StandardCharsets.UTF_8;

import com.jcraft.jsch.*;
import java.io.*;
import java.nio.file.*;

/** Arguments: protocol, port, login, password, a known_hosts file, and three for each step. */
public class WithJsch {
  public static void main(String[] args) throws Exception {
    JSch jsch = new JSch();
    jsch.setKnownHosts(args[4]);
    Session session = jsch.getSession(args[2], "127.0.0.1", Integer.parseInt(args[1]));
    session.setPassword(args[3]);
    session.setDaemonThread(true);
    session.connect();
    ChannelSftp sftp = args[0].equals("sftp") ? (ChannelSftp) session.openChannel("sftp") : null;
    if (sftp != null) sftp.connect();
    for (int at = 5; at < args.length; at += 3) {
      if (sftp != null) bySftp(sftp, args[at], args[at + 1], args[at + 2]);
      else byScp(session, args[at].equals("upload"), args[at + 1], Path.of(args[at + 2]));
    }
    session.disconnect();
  }

  static void bySftp(ChannelSftp sftp, String operation, String remote, String other) throws Exception {
    switch (operation) {
      case "upload" -> sftp.put(other, remote);
      case "list" -> System.out.println(sftp.ls(remote));
      case "download" -> sftp.get(remote, other);
      case "resumeUpload" -> sftp.put(other, remote, ChannelSftp.RESUME);
      case "resumeDownload" -> sftp.get(remote, other, null, ChannelSftp.RESUME);
      case "rename" -> sftp.rename(remote, other);
      case "makeFolder" -> sftp.mkdir(remote);
      case "removeFolder" -> sftp.rmdir(remote);
      case "delete" -> sftp.rm(remote);
      default -> throw new IllegalArgumentException(operation);
    }
  }

  /** JSch has no SCP of its own. Its users speak it on an exec channel. */
  static void byScp(Session session, boolean isUpload, String remote, Path local) throws Exception {
    ChannelExec channel = (ChannelExec) session.openChannel("exec");
    channel.setCommand("scp " + (isUpload ? " -t '" : "-f '") + remote + "'");
    InputStream in = channel.getInputStream();
    OutputStream out = channel.getOutputStream();
    channel.connect();
    if (isUpload) {
      expectOk(in);
      send(out, ("C0644 " + Files.size(local) + " " + local + "\n").getBytes(UTF_8));
      expectOk(in);
      Files.copy(local, out);
      send(out, new byte[1]);
      expectOk(in);
    } else {
      send(out, new byte[1]);
      int size = Integer.parseInt(line(in).split(" ")[1]);
      send(out, new byte[1]);
      Files.write(local, in.readNBytes(size));
      expectOk(in);
      send(out, new byte[1]);
    }
    channel.disconnect();
  }

  static void send(OutputStream out, byte[] bytes) throws IOException {
    out.write(bytes);
    out.flush();
  }

  static void expectOk(InputStream in) throws IOException {
    if (in.read() != 0) throw new IOException(line(in));
  }

  static String line(InputStream in) throws IOException {
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    for (int next = in.read(); next != '\n' && next >= 0; next = in.read()) bytes.write(next);
    return bytes.toString(UTF_8);
  }
}
