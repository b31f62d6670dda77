import com.jcraft.jsch.ChannelSftp;
import com.jcraft.jsch.JSch;
import com.jcraft.jsch.Session;
import java.io.ByteArrayInputStream;

/** Arguments: port, login, password, a known_hosts file, an ECDSA key and an RSA key. */
public class JschClient {
  public static void main(String[] args) throws Exception {
    Session session = session(args, null);
    session.setPassword(args[2]);
    session.connect();
    System.out.println(session.getHostKey().getType());
    ChannelSftp sftp = (ChannelSftp) session.openChannel("sftp");
    sftp.connect();
    sftp.put(new ByteArrayInputStream("one".getBytes()), "jsch.log");
    sftp.put(new ByteArrayInputStream("two".getBytes()), "jsch.log", ChannelSftp.APPEND);
    session.disconnect();

    for (String key : new String[] {args[4], args[5]}) {
      Session byKey = session(args, key);
      try {
        byKey.connect();
        System.out.println("signed in");
      } catch (Exception refusal) {
        System.out.println(refusal.getMessage());
      }
      byKey.disconnect();
    }
  }

  static Session session(String[] args, String key) throws Exception {
    JSch jsch = new JSch();
    jsch.setKnownHosts(args[3]);
    if (key != null) jsch.addIdentity(key);
    return jsch.getSession(args[1], "127.0.0.1", Integer.parseInt(args[0]));
  }
}
